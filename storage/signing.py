"""Ed25519 keys and signatures."""

import os
from pathlib import Path
from typing import Any

from cyclecap.exceptions import InputError

KEY_VARIABLE = "CYCLECAP_SIGNING_KEY"


def generate(path: Path) -> Path:
    """Writes a private key that only its owner can read, and returns the path of its public key."""
    from cryptography.hazmat.primitives import serialization as s
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

    key, public = Ed25519PrivateKey.generate(), path.with_name(path.name + ".pub")
    for existing in filter(Path.exists, (path, public)):
        raise InputError(f"{existing} exists, and a key is never overwritten")
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as stream:
        stream.write(key.private_bytes(s.Encoding.PEM, s.PrivateFormat.PKCS8, s.NoEncryption()))
    public.write_bytes(key.public_key().public_bytes(s.Encoding.PEM, s.PublicFormat.SubjectPublicKeyInfo))
    return public


def _load(path: str, private: bool) -> Any:
    from cryptography.hazmat.primitives import serialization as s
    from cryptography.hazmat.primitives.asymmetric import ed25519

    try:
        data = Path(path).read_bytes()
        key = s.load_pem_private_key(data, None) if private else s.load_pem_public_key(data)
    except OSError as error:
        raise InputError(f"{path}: the key cannot be read ({error.strerror})") from None
    except (ValueError, TypeError):
        key = None
    if not isinstance(key, ed25519.Ed25519PrivateKey | ed25519.Ed25519PublicKey):
        raise InputError(f"{path}: not an unencrypted Ed25519 {'private' if private else 'public'} key in PEM form")
    return key


def private_key(path: str | None) -> Any:
    """From the path, or else from the file that KEY_VARIABLE names; None if there is neither."""
    path = path or os.environ.get(KEY_VARIABLE)
    return _load(path, private=True) if path else None


def public_key(path: str) -> str:
    return _load(path, private=False).public_bytes_raw().hex()


def public_of(key: Any) -> str:
    """A private key's public key, as signatures name it."""
    return key.public_key().public_bytes_raw().hex()


def sign(key: Any, message: bytes) -> dict[str, str]:
    return {"public_key": public_of(key), "value": key.sign(message).hex()}


def signer(signature: Any, message: bytes) -> str | None:
    """The public key behind a valid signature of the message; None for anything else."""
    if not signature:
        return None
    from cryptography.exceptions import InvalidSignature
    from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

    try:
        public = Ed25519PublicKey.from_public_bytes(bytes.fromhex(signature["public_key"]))
        public.verify(bytes.fromhex(signature["value"]), message)
    except (InvalidSignature, ValueError, KeyError, TypeError):
        return None
    return signature["public_key"]
