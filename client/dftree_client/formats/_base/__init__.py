"""What every reader shares: the options, the results, and the wording of messages.

It uses no other folder of `formats`.
"""
