# shim
import ledger.operations.approval  # noqa: F401
