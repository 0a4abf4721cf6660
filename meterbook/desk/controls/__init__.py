"""The pages' side of `billing.controls`: which routes go through the gate, and the pages for signers."""
