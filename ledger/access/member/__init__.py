"""A member's own view. It sees a row only if the account was its own on that row's date, as known now."""
