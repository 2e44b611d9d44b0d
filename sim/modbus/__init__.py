"""Controllers that speak Modbus."""
