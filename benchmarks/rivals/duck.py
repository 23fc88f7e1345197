"""A day's positions and variation margin in DuckDB, as a team with no ledger might work them out.

`python -m benchmarks.rivals.duck FOLDER CODE FACTOR SIZE` reads the day's files from the folder. `opening.csv`
and `marks.csv` have the positions and prices of the day before. It writes `positions.csv` and `margin.csv` there. It
keeps no log, checks nothing, and knows only the one corporate action that it is told of.
"""

import os
import sys

import duckdb

_SETTINGS = "code = ?", "factor = ?::decimal", "size = ?::integer"
_KEY = "contract, expiry, coalesce(strike, 0)::integer AS strike, coalesce(\"right\", '') AS kind_of_series"
_SERIES = "contract, expiry, strike, kind_of_series"
_DAY = f"""
CREATE TABLE opening AS SELECT account, {_SERIES}, sum(quantity) AS quantity FROM (
    SELECT account, {_KEY}, quantity FROM 'opening.csv'
    UNION ALL
    SELECT account, {_KEY}, quantity FROM read_csv('late.csv', types = {{strike: integer}})
) GROUP BY ALL;
CREATE TABLE trades AS SELECT account, {_KEY}, quantity, coalesce(max(price) OVER (PARTITION BY ref), 0) AS price
    FROM 'day/trades.csv';
CREATE TABLE marks AS SELECT {_KEY}, settlement FROM 'marks.csv';
CREATE TABLE prices AS SELECT {_KEY}, settlement FROM 'day/settlements.csv';
CREATE TABLE book AS SELECT account, {_SERIES}, sum(quantity) AS quantity, sum(cost) AS cost FROM (
    SELECT account, {_SERIES}, quantity * settlement AS cost,
        if(contract = getvariable('code'), round(quantity * getvariable('factor')), quantity) AS quantity
    FROM opening JOIN marks USING ({_SERIES})
    UNION ALL BY NAME
    SELECT account, {_SERIES}, quantity, quantity * price AS cost FROM trades
) GROUP BY ALL;
COPY (SELECT account, {_SERIES}, quantity::bigint FROM book WHERE quantity <> 0) TO 'positions.csv' (HEADER false);
COPY (
    SELECT account, (sum(quantity * settlement - cost) * getvariable('size'))::bigint
    FROM book JOIN prices USING ({_SERIES}) GROUP BY account
) TO 'margin.csv' (HEADER false);
"""

if __name__ == "__main__":
    os.chdir(sys.argv[1])
    with duckdb.connect() as connection:
        for setting, value in zip(_SETTINGS, sys.argv[2:], strict=True):
            connection.execute(f"SET VARIABLE {setting}", [value])
        connection.execute(_DAY)
