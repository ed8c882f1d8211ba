"""A verifier written from docs/protocol.md alone, to show that the page is enough.

It is an offline receiver that remembers no state roots, and follows Ethereum and
Bitcoin's regtest. Change it from the page, never from the Rust source.
"""
