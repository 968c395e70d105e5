"""What one entity's records do to another's: orders to stock, payments to instalments, shipments to orders."""
