def has_rival(found):
    return False
