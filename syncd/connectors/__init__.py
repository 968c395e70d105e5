"""The connector contract, the one HTTP client, and a package for each type of system."""
