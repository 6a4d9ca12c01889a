"""API tokens. The config holds only their hashes, so reading it grants nothing."""

import hashlib
import re
import secrets

# Lets people and secret scanners tell a token from its hash.
TOKEN_PREFIX = "rfg_"


def new_token() -> str:
    return TOKEN_PREFIX + secrets.token_hex(24)


def hash_token(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


def vet_hash(text: str) -> str:
    if not re.fullmatch("[0-9A-Fa-f]{64}", text):
        raise ValueError(
            "must be the token's SHA-256 as 64 hex digits, not the token itself. "
            "Make an entry with: rfid-gateway token NAME"
        )
    if text.lower() == hash_token(""):
        raise ValueError("is the hash of an empty text. Make an entry with: rfid-gateway token NAME")
    return text.lower()
