"""The engine: samples, what a statistic and a null are, simulation, ranks, cache and threads."""
