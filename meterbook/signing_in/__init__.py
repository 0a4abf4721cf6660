"""Signing in: passwords, the second factor, single sign-on and lockouts. docs/signing-in.md is the manual."""
