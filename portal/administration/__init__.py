"""The pages of users, tokens, notices and the audit log, and the scheduler's chores for them."""
