"""What every other package uses: samples, random numbers, warnings and types."""
