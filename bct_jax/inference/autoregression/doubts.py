def of_values(problem):
    return []


def of_regimes(best):
    return []
