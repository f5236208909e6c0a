"""The verifier: exact answers to "which failures does this pair survive?".

`proofs.py` issues certificates, and `checks.py` checks them. Both ask a `Verifier`, which combines
the methods in `links/` with those for switches and shared-risk groups.
"""
