"""People's tables in and out: encodings, separators, numbers, workbooks and folders."""
