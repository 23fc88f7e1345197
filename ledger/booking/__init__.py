"""How a write changes the ledger. It all happens in the caller's one transaction.

1. `imports` takes the tables in turn. `validation` and `trades` make facts of their rows, with the help of `lookups`
   and `refs`, and `deduplication` tells which are new. `balances`, `daily` and `give_ups` do the same for their kinds
   of row, and `missing` first lists the series that rows name. `undoing` takes facts back instead.
2. Every event goes through `append` in `context`, which keeps the one record of what the write has changed.
3. `scope` finds which derived events those changes reach, and `restatement` brings them into line.
4. `invariants` refuses the write if the result would be wrong. `unlisted` explains the commonest case.
"""
