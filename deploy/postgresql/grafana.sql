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

-- Yield by day and product (time series)
SELECT date_trunc('day', started) AS time, product AS metric,
    100.0 * count(*) FILTER (WHERE verdict = 'pass') / count(*) AS yield_pct
FROM verdicts
WHERE verdict <> 'incomplete' AND NOT excluded AND NOT simulated AND $__timeFilter(started)
GROUP BY 1, 2 ORDER BY 1;

-- Failures by mechanism (bar chart)
SELECT coalesce(mechanism, 'not analysed') AS mechanism, count(*) AS failures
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
