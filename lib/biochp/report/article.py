def article(out, with_year):
    return {}
