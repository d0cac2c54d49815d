"""Running tasks on threads, processes or Dask, with their warnings and a progress bar."""
