"""Modbus controllers: register-map files on one engine."""
