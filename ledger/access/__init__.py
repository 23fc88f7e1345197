"""Who may see and do what. `Ledger` asks here on every call, so no command or route has a rule of its own."""
