"""The connector contract, the HTTP client and other shared parts, and a package for each type of system."""
