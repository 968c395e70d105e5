"""What people ask of the database: the queries of the commands, the console, the alerts and the audit."""
