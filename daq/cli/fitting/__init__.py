"""The parts of `stressrig fit`: the request, its data, the analysis and the printed answer."""
