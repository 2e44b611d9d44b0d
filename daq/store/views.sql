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

CREATE OR REPLACE VIEW amendments AS
SELECT r.id AS run, r.station, r.product, r.simulated, a.number, a.time, a.elapsed_s, a.seq, a.who, a.reason,
    c.kind, c.text, c.data
FROM run r
CROSS JOIN LATERAL (SELECT data FROM run_state WHERE run = r.key AND starts_with(name, 'amendment-') OFFSET 0) s
CROSS JOIN jsonb_to_record(stored_json(s.data))
    a (number int, time timestamptz, elapsed_s float8, seq bigint, who text, reason text, changes jsonb)
CROSS JOIN jsonb_to_recordset(a.changes) c (kind text, text text, data jsonb);

-- A unit was in `slot` for the records after `after_seq`, up to `until_seq`. `unit` is the `slot` of `verdicts`.
CREATE OR REPLACE VIEW seats AS
SELECT r.id AS run, r.station, r.product, r.simulated, u.slot AS unit,
    coalesce(a.changes -> ('add' || u.position) -> 'data' ->> 'slot', u.slot) AS slot,
    u.serial, (a.changes -> ('add' || u.position) ->> 'seq')::bigint AS after_seq,
    (a.changes -> ('remove' || u.position) ->> 'seq')::bigint AS until_seq
FROM run r
CROSS JOIN LATERAL (
    SELECT jsonb_object_agg(kind || (data ->> 'unit'), jsonb_build_object('seq', seq, 'data', data)) AS changes
    FROM amendments WHERE run = r.id AND kind IN ('add', 'remove')
) a
JOIN run_unit u ON u.run = r.key;

-- In two halves, so that a search by serial number reads only that unit's channels in runs never amended.
CREATE OR REPLACE VIEW readings AS
SELECT r.id AS run, r.station, r.product, r.simulated, s.seq, to_timestamp(s.time) AS time, s.elapsed_s,
    s.group_name, c.label AS channel, c.slot, c.serial,
    reading_value(substr(s.readings, c.position * 8 + 1, 8)) AS value, c.unit,
    reading_quality(substr(s.readings, c.position * 8 + 1, 8)) AS quality, s.judged
FROM run r
JOIN run_channel c ON c.run = r.key
JOIN run_scan s ON s.run = c.run AND s.group_name = c.group_name
WHERE NOT EXISTS (SELECT FROM run_state WHERE run = r.key AND name = 'amendment-1')
UNION ALL
SELECT r.id, r.station, r.product, r.simulated, s.seq, to_timestamp(s.time), s.elapsed_s,
    s.group_name, c.label, c.slot, t.serial,
    reading_value(substr(s.readings, c.position * 8 + 1, 8)), c.unit,
    reading_quality(substr(s.readings, c.position * 8 + 1, 8)), s.judged
FROM run r
JOIN run_state a ON a.run = r.key AND a.name = 'amendment-1'
JOIN run_channel c ON c.run = r.key
JOIN run_scan s ON s.run = c.run AND s.group_name = c.group_name
LEFT JOIN seats t ON t.run = r.id AND t.slot = c.slot
    AND s.seq > coalesce(t.after_seq, 0) AND s.seq <= coalesce(t.until_seq, s.seq);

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
    w.slot, t.serial,
    v.volts::float8 AS voltage_v, (o.currents_a ->> v.place::int - 1)::float8 AS current_a
FROM run r
CROSS JOIN LATERAL (
    SELECT stored_json(header) -> 'outputs' AS outputs
    FROM run_header WHERE run = r.key OFFSET 0
) h
JOIN run_conditions c ON c.run = r.key
CROSS JOIN jsonb_to_recordset(stored_json(c.more) -> 'outputs')
    o (name text, kind text, voltages_v jsonb, currents_a jsonb)
CROSS JOIN jsonb_array_elements_text(o.voltages_v) WITH ORDINALITY v (volts, place)
CROSS JOIN LATERAL (SELECT h.outputs -> o.name -> 'slots' ->> v.place::int - 1 AS slot) w
LEFT JOIN seats t ON t.run = r.id AND t.slot = w.slot
    AND c.seq > coalesce(t.after_seq, 0) AND c.seq <= coalesce(t.until_seq, c.seq);

CREATE OR REPLACE VIEW slot_power AS
SELECT r.id AS run, r.station, r.product, r.simulated, to_timestamp(p.time) AS time, p.elapsed_s,
    p.slot, t.serial, p.cut_off, p.why
FROM run r
CROSS JOIN LATERAL (
    SELECT r.started AS time, 0::float8 AS elapsed_s, slot, false AS cut_off, NULL AS why, 0::bigint AS seq
    FROM seats WHERE run = r.id AND after_seq IS NULL
    UNION ALL
    SELECT r.started, 0, off.key, true, off.value, 0
    FROM (SELECT data FROM run_snapshot WHERE run = r.key AND topic = 'run' ORDER BY seq DESC LIMIT 1) s,
        jsonb_each_text(stored_json(s.data) -> 'slots_off') off
    WHERE off.value = 'empty'
    UNION ALL
    SELECT extract(epoch FROM time)::float8, elapsed_s, data ->> 'slot', kind = 'remove',
        CASE WHEN kind = 'remove' THEN 'removed' END, seq + (kind = 'add')::int
    FROM amendments WHERE run = r.id AND kind IN ('add', 'remove')
    UNION ALL
    SELECT min(e.time), min(e.elapsed_s), slot, NOT d."on", d.why, min(e.seq)
    FROM (SELECT * FROM run_event WHERE run = r.key AND kind = 'slot-power' OFFSET 0) e,
        jsonb_to_record(stored_json(e.data)) d (slots jsonb, "on" boolean, why text),
        jsonb_array_elements_text(d.slots) cut (slot)
    WHERE d.why IS DISTINCT FROM 'removed'
    GROUP BY 3, 4, 5, (SELECT count(*) FROM seats t WHERE run = r.id AND t.slot = cut.slot AND after_seq < e.seq)
) p
LEFT JOIN seats t ON t.run = r.id AND t.slot = p.slot
    AND p.seq > coalesce(t.after_seq, -1) AND p.seq <= coalesce(t.until_seq, p.seq);

-- `listed` is added to a run's figures by sync: the station keeps them compressed.
CREATE OR REPLACE VIEW unit_figures AS
SELECT r.id AS run, r.station, r.product, r.simulated, u.slot, u.serial,
    CASE WHEN u.failed_s IS NULL THEN (t.times ->> 1)::float8 / 3600
        ELSE (stored_json(u.details) -> 'failure' ->> 'on_test_h')::float8 END AS on_test_h,
    CASE WHEN u.failed_s IS NULL THEN (t.times ->> 2)::float8 / 3600
        ELSE (stored_json(u.details) ->> 'watched_h')::float8 END AS watched_h,
    coalesce(f.own -> 'hours', CASE WHEN u.failed_s IS NULL AND NOT l.is_late THEN s.usual_hours END) AS equivalent_hours,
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
CROSS JOIN LATERAL (SELECT coalesce((stored_json(u.details) ->> 'added')::boolean, false) AS is_late) l
CROSS JOIN LATERAL (SELECT coalesce(s.others -> u.position::text, s.usual) AS times) t
CROSS JOIN LATERAL (SELECT s.figures -> 'listed' -> u.position::text AS own) f;
