"""Reports: from a query to typed rows, and from rows to files. A row's fields are the columns that scripts rely on."""
