"""Tokens. One holds 256 random bits, which nobody can search, so a plain SHA-256 is enough to store it."""

import hashlib
import secrets


def new_token() -> str:
    return "plt_" + secrets.token_urlsafe(32)  # the prefix lets a secret scanner know it, and keeps "-" off the front


def hash_of(token: str) -> str:
    return hashlib.sha256(token.strip().encode(errors="replace")).hexdigest()
