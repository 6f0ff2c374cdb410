class ModelWarning(UserWarning):
    pass


class Misfit:
    def warn(self, *a, **k):
        pass


def find_misfit(*a):
    return Misfit()


find_batch_misfit = find_misfit
