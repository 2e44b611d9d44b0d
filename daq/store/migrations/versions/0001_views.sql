-- Only in a central database: plain views for SQL and Grafana, and what they need.

CREATE TABLE run_channel (
    run integer NOT NULL REFERENCES run (key),
    group_name text NOT NULL,
    position integer NOT NULL,
    label text NOT NULL,
    slot text,
    serial text,
    unit text NOT NULL,
    PRIMARY KEY (run, group_name, position)
);
CREATE INDEX ix_run_channel_serial ON run_channel (serial);
CREATE INDEX ix_run_conditions_time ON run_conditions (run, to_timestamp(time));
CREATE INDEX ix_run_scan_time ON run_scan (run, to_timestamp(time));

-- Uncompressed, so that one reading is fetched without the rest of its scan.
ALTER TABLE run_scan ALTER readings SET STORAGE EXTERNAL;

-- The 8 bytes of a reading are a little-endian IEEE 754 double; a NaN carries a flag in its lowest byte.
CREATE FUNCTION reading_value(reading bytea) RETURNS double precision
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    exponent integer := ((get_byte(reading, 7) & 127) << 4) + (get_byte(reading, 6) >> 4);
    fraction bigint := ((get_byte(reading, 6) & 15)::bigint << 48) + (get_byte(reading, 5)::bigint << 40)
        + (get_byte(reading, 4)::bigint << 32) + (get_byte(reading, 3)::bigint << 24)
        + (get_byte(reading, 2) << 16) + (get_byte(reading, 1) << 8) + get_byte(reading, 0);
BEGIN
    RETURN CASE WHEN exponent < 2047 THEN
        (1 - 2 * (get_byte(reading, 7) >> 7))
        * (least(exponent, 1) + fraction * power(2::float8, -52))
        * power(2::float8, greatest(exponent, 1) - 1023)
    END;
END $$;

CREATE FUNCTION reading_quality(reading bytea) RETURNS text
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    names text[] := '{missing,over-range,under-range,zero-check,compliance,stale,fixture-fault}';
BEGIN
    RETURN CASE WHEN get_byte(reading, 7) & 127 = 127 AND get_byte(reading, 6) >= 240
        THEN coalesce(names[get_byte(reading, 0)], 'flag-' || get_byte(reading, 0))
        ELSE 'good'
    END;
END $$;

CREATE VIEW runs AS
SELECT r.id AS run, r.station, r.product, r.profile, r.lot, r.operator, r.simulated,
    coalesce(r.outcome, CASE
        WHEN p.running_until IS NULL THEN 'interrupted'
        WHEN to_timestamp(p.running_until) > now() THEN 'running'
        ELSE 'unknown'
    END) AS status,
    to_timestamp(r.started) AS started, to_timestamp(r.ended) AS ended, to_timestamp(p.time) AS updated,
    p.elapsed_s / 3600 AS duration_h
FROM run r JOIN run_progress p ON p.run = r.key;

CREATE VIEW conditions AS
SELECT r.id AS run, r.station, r.product, r.simulated, c.seq, to_timestamp(c.time) AS time, c.elapsed_s,
    c.air_c, c.product_c, c.humidity_pct, c.vibration_grms, c.voltage_v, c.current_a, c.load_a,
    c.pressure_pa, c.setpoint_c, c.humidity_setpoint_pct, c.vibration_setpoint_grms,
    c.power_on, c.step, c.cycle
FROM run r JOIN run_conditions c ON c.run = r.key;

CREATE VIEW readings AS
SELECT r.id AS run, r.station, r.product, r.simulated, s.seq, to_timestamp(s.time) AS time, s.elapsed_s,
    s.group_name, c.label AS channel, c.slot, c.serial,
    reading_value(substr(s.readings, c.position * 8 + 1, 8)) AS value, c.unit,
    reading_quality(substr(s.readings, c.position * 8 + 1, 8)) AS quality, s.judged
FROM run r
JOIN run_channel c ON c.run = r.key
JOIN run_scan s ON s.run = c.run AND s.group_name = c.group_name;

CREATE VIEW events AS
SELECT r.id AS run, r.station, r.product, r.simulated, e.seq, to_timestamp(e.time) AS time, e.elapsed_s,
    e.kind, e.level, e.message
FROM run r JOIN run_event e ON e.run = r.key;

CREATE VIEW verdicts AS
SELECT r.id AS run, r.station, r.product, r.simulated, r.profile, r.lot, to_timestamp(r.started) AS started,
    u.slot, u.serial, u.kind, u.sites,
    CASE WHEN u.verdict = 'pass' AND r.outcome IS NULL THEN 'incomplete' ELSE u.verdict END AS verdict,
    u.reason, u.last_good_s / 3600 AS last_good_h, u.failed_s / 3600 AS failed_h, u.failed_cycle,
    nullif(a.mechanism, '') AS mechanism, coalesce(a.excluded, false) AS excluded
FROM run r
JOIN run_unit u ON u.run = r.key
LEFT JOIN LATERAL (
    SELECT mechanism, excluded FROM run_annotation
    WHERE run = u.run AND slot = u.slot ORDER BY revision DESC LIMIT 1
) a ON true;
