"""Instruments that speak lines of text: SCPI, and Espec's own commands."""
