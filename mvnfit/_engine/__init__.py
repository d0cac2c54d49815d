"""What a statistic and a null are, how a null is simulated, and the runner of every test."""
