"""The store: the one owner of slots, R_min fields, daily files, aggregates and the state of runs.

Code elsewhere asks by settings and date. Only this package builds the files' paths (`layout`) and opens
them (`netcdf`), and an import rule holds everyone to that.
"""
