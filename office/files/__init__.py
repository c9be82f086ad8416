"""Reading and writing CSV, workbooks and XML, whatever they are about."""
