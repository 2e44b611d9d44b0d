-- Prepares a central database. Run it once, as the superuser:  psql -f setup.sql
-- The first `stressrig sync` then makes the tables and views. See docs/floor.md.

CREATE ROLE stressrig_writer NOLOGIN;
CREATE ROLE stressrig_reader NOLOGIN;
CREATE DATABASE stressrig OWNER stressrig_writer ENCODING 'UTF8' TEMPLATE template0;
REVOKE ALL ON DATABASE stressrig FROM PUBLIC;
GRANT CONNECT ON DATABASE stressrig TO stressrig_reader;

-- A login for each station. It acts as stressrig_writer, so that any station can upgrade the tables.
CREATE ROLE "bay-1" LOGIN IN ROLE stressrig_writer;
ALTER ROLE "bay-1" SET role = stressrig_writer;

-- For Grafana, and for people who use --data postgresql://...
CREATE ROLE viewer LOGIN IN ROLE stressrig_reader;

\connect stressrig
ALTER DEFAULT PRIVILEGES FOR ROLE stressrig_writer GRANT SELECT ON TABLES TO stressrig_reader;

-- Neither can log in over the network until it has a password:  \password "bay-1"  and  \password viewer
