"""No one person lowers what is owed unseen: measuring an act, holding it for a signature, and signing off."""
