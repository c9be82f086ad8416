"""What auditors use: the log, seals, `verify`, the compliance report and evidence."""
