-- Queries for Grafana's PostgreSQL data source, one a panel.
-- Give the dashboard two variables: station (SELECT DISTINCT station FROM runs) and serial (a text box).

-- Chamber temperature (time series). The minimum and maximum keep spikes at any zoom.
SELECT $__timeGroupAlias(time, $__interval),
    avg(setpoint_c) AS setpoint, min(air_c) AS air_min, max(air_c) AS air_max, max(product_c) AS product_max
FROM conditions
WHERE station = ${station:sqlstring} AND NOT simulated AND $__timeFilter(time)
GROUP BY 1 ORDER BY 1;

-- One unit's readings (time series). A flagged reading is NULL, and draws as a gap.
SELECT time, group_name || ' ' || channel AS metric, value
FROM readings
WHERE serial = ${serial:sqlstring} AND NOT simulated AND $__timeFilter(time)
ORDER BY time;

-- First-pass yield by day and product (time series). A unit counts in the first run of a profile that passed or
-- failed it, even if that is before the dashboard's time range. A name like slot-3 is no serial number.
WITH tries AS (
    SELECT *, row_number() OVER (
        PARTITION BY product, profile, lower(serial),
            CASE WHEN kind <> '' OR sites <> 1 THEN ARRAY[lot, kind] END,
            CASE WHEN serial = 'slot-' || slot OR (serial = slot AND (kind <> '' OR sites <> 1)) THEN run END
        ORDER BY started) AS try
    FROM verdicts
    WHERE verdict <> 'incomplete' AND NOT excluded AND NOT simulated
)
SELECT date_trunc('day', started) AS time, product AS metric,
    100.0 * count(*) FILTER (WHERE try = 1 AND verdict = 'pass')
        / nullif(count(*) FILTER (WHERE try = 1), 0) AS yield_pct,
    count(*) FILTER (WHERE try > 1) AS retests
FROM tries
WHERE $__timeFilter(started)
GROUP BY 1, 2 ORDER BY 1;

-- Failed units by mechanism (bar chart). A unit that fails again in the same way counts once.
SELECT coalesce(mechanism, 'not analysed') AS mechanism,
    count(DISTINCT (product, lower(serial), CASE WHEN kind <> '' OR sites <> 1 THEN ARRAY[lot, kind] END,
        CASE WHEN serial = 'slot-' || slot OR (serial = slot AND (kind <> '' OR sites <> 1)) THEN run END)) AS failures
FROM verdicts
WHERE verdict = 'fail' AND NOT excluded AND NOT simulated AND $__timeFilter(started)
GROUP BY 1 ORDER BY 2 DESC, 1;

-- Each station's newest run (table)
SELECT DISTINCT ON (station) station, run, profile, status, duration_h, updated
FROM runs
WHERE NOT simulated
ORDER BY station, started DESC;

-- Alarms (annotation query)
SELECT time, message AS text, kind AS tags
FROM events
WHERE level = 'alarm' AND station = ${station:sqlstring} AND NOT simulated AND $__timeFilter(time)
ORDER BY time;

-- A rack's supplies and loads (time series)
SELECT $__timeGroupAlias(time, $__interval), output AS metric,
    min(voltage_v) AS volts_min, max(voltage_v) AS volts_max, max(current_a) AS amperes_max
FROM outputs
WHERE station = ${station:sqlstring} AND NOT simulated AND $__timeFilter(time)
GROUP BY 1, 2 ORDER BY 1;

-- Units that were cut off, with their own hours (table)
SELECT p.time, p.slot, p.serial, p.why, f.on_test_h, f.equivalent_hours
FROM slot_power p JOIN unit_figures f USING (run, slot)
WHERE p.cut_off AND p.station = ${station:sqlstring} AND NOT p.simulated AND $__timeFilter(time)
ORDER BY p.time;
