"""How a test is run: the one interface that other packages have to a test."""
