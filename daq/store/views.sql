-- Laid over migrations/versions/0001_views.sql by sync. Raise VIEWS_EDITION in central.py with any change.
-- It must apply over every earlier edition, so a view only ever gains columns, at its end.

CREATE OR REPLACE FUNCTION reading_quality(reading bytea) RETURNS text
LANGUAGE plpgsql IMMUTABLE STRICT PARALLEL SAFE AS $$
DECLARE
    names text[] := '{missing,over-range,under-range,zero-check,compliance,stale,fixture-fault,unpowered}';
BEGIN
    RETURN CASE WHEN get_byte(reading, 7) & 127 = 127 AND get_byte(reading, 6) >= 240
        THEN coalesce(names[get_byte(reading, 0)], 'flag-' || get_byte(reading, 0))
        ELSE 'good'
    END;
END $$;

-- Users' text may hold a NUL or half a surrogate pair, which jsonb refuses.
CREATE OR REPLACE FUNCTION stored_json(stored text) RETURNS jsonb
LANGUAGE sql IMMUTABLE STRICT PARALLEL SAFE AS $$
    SELECT regexp_replace(
        stored, '\\u(0000|d[89ab]..(?!\\ud[c-f])|(?<!\\ud[89ab]..\\u)d[c-f]..)', '\\ufffd', 'g')::jsonb
$$;

CREATE OR REPLACE VIEW conditions AS
SELECT r.id AS run, r.station, r.product, r.simulated, c.seq, to_timestamp(c.time) AS time, c.elapsed_s,
    c.air_c, c.product_c, c.humidity_pct, c.vibration_grms, c.voltage_v, c.current_a, c.load_a,
    c.pressure_pa, c.setpoint_c, c.humidity_setpoint_pct, c.vibration_setpoint_grms,
    c.power_on, c.step, c.cycle, (stored_json(c.more) ->> 'product_high_c')::float8 AS product_high_c
FROM run r JOIN run_conditions c ON c.run = r.key;

CREATE OR REPLACE VIEW outputs AS
SELECT r.id AS run, r.station, r.product, r.simulated, c.seq, to_timestamp(c.time) AS time, c.elapsed_s,
    o.name AS output, o.kind, o."on" AS power_on, o.voltage_v, o.current_a
FROM run r
JOIN run_conditions c ON c.run = r.key
CROSS JOIN jsonb_to_recordset(stored_json(c.more) -> 'outputs')
    o (name text, kind text, "on" boolean, voltage_v float8, current_a float8);

-- Here and below, OFFSET 0 has a run's JSON parsed once, and not once a row.
CREATE OR REPLACE VIEW output_channels AS
SELECT r.id AS run, r.station, r.product, r.simulated, c.seq, to_timestamp(c.time) AS time, c.elapsed_s,
    o.name AS output, o.kind, (h.outputs -> o.name -> 'channels' ->> v.place::int - 1)::int AS channel,
    w.slot, h.units ->> w.slot AS serial,
    v.volts::float8 AS voltage_v, (o.currents_a ->> v.place::int - 1)::float8 AS current_a
FROM run r
CROSS JOIN LATERAL (
    SELECT stored_json(header) -> 'outputs' AS outputs, stored_json(header) -> 'units' AS units
    FROM run_header WHERE run = r.key OFFSET 0
) h
JOIN run_conditions c ON c.run = r.key
CROSS JOIN jsonb_to_recordset(stored_json(c.more) -> 'outputs')
    o (name text, kind text, voltages_v jsonb, currents_a jsonb)
CROSS JOIN jsonb_array_elements_text(o.voltages_v) WITH ORDINALITY v (volts, place)
CROSS JOIN LATERAL (SELECT h.outputs -> o.name -> 'slots' ->> v.place::int - 1 AS slot) w;

CREATE OR REPLACE VIEW slot_power AS
SELECT r.id AS run, r.station, r.product, r.simulated, to_timestamp(p.time) AS time, p.elapsed_s,
    p.slot, u.serial, p.cut_off, p.why
FROM run r
CROSS JOIN LATERAL (
    SELECT r.started AS time, 0::float8 AS elapsed_s, slot, false AS cut_off, NULL AS why
    FROM run_unit WHERE run = r.key
    UNION ALL
    SELECT r.started, 0, off.key, true, off.value
    FROM (SELECT data FROM run_snapshot WHERE run = r.key AND topic = 'run' ORDER BY seq DESC LIMIT 1) s,
        jsonb_each_text(stored_json(s.data) -> 'slots_off') off
    WHERE off.value = 'empty'
    UNION ALL
    SELECT min(e.time), min(e.elapsed_s), slot, NOT d."on", d.why
    FROM (SELECT * FROM run_event WHERE run = r.key AND kind = 'slot-power' OFFSET 0) e,
        jsonb_to_record(stored_json(e.data)) d (slots jsonb, "on" boolean, why text),
        jsonb_array_elements_text(d.slots) slot
    GROUP BY 3, 4, 5
) p
LEFT JOIN run_unit u ON u.run = r.key AND u.slot = p.slot;

-- `listed` is added to a run's figures by sync: the station keeps them compressed.
CREATE OR REPLACE VIEW unit_figures AS
SELECT r.id AS run, r.station, r.product, r.simulated, u.slot, u.serial,
    CASE WHEN u.failed_s IS NULL THEN (t.times ->> 1)::float8 / 3600
        ELSE (stored_json(u.details) -> 'failure' ->> 'on_test_h')::float8 END AS on_test_h,
    CASE WHEN u.failed_s IS NULL THEN (t.times ->> 2)::float8 / 3600
        ELSE (stored_json(u.details) ->> 'watched_h')::float8 END AS watched_h,
    coalesce(f.own -> 'hours', CASE WHEN u.failed_s IS NULL THEN s.usual_hours END) AS equivalent_hours,
    (f.own ->> 'temperature')::float8 AS temperature_c, (f.own ->> 'voltage')::float8 AS voltage_v
FROM run r
CROSS JOIN LATERAL (
    SELECT (SELECT stored_json(data) FROM run_state WHERE run = r.key AND name = 'unit-figures') AS figures,
        (SELECT stored_json(data) FROM run_state WHERE run = r.key AND name = 'usual-hours') AS usual_hours,
        (SELECT stored_json(data) -> 'usual' FROM run_state WHERE run = r.key AND name = 'clocks') AS usual,
        (SELECT jsonb_object_agg(other ->> 0, other - 0)
         FROM run_state, jsonb_array_elements(stored_json(data) -> 'others') other
         WHERE run = r.key AND name = 'clocks') AS others
    OFFSET 0
) s
JOIN run_unit u ON u.run = r.key
CROSS JOIN LATERAL (SELECT coalesce(s.others -> u.position::text, s.usual) AS times) t
CROSS JOIN LATERAL (SELECT s.figures -> 'listed' -> u.position::text AS own) f;
