"""SCPI instruments: one small file a family, and command tables for plain supplies and loads."""
