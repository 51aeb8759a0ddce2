"""Carrying out a study's runs, in local processes or on Dask, and keeping what has finished."""
