"""Training every site under a folder, on local processes or on a Dask cluster."""
