# shim
from ledger.operations.receipt import Facts as Facts
from ledger.operations.receipt import Receipt as Receipt
from ledger.operations.receipt import receipt as receipt
