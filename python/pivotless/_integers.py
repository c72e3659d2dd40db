"""What the adapters of modelling tools do with integer variables."""


def check_integers(count: int, relax: bool) -> None:
    if count and not relax:
        raise ValueError(
            f"the model has {count} integer variables, and pivotless solves only continuous problems; "
            "pass relax_integers=True to solve its relaxation"
        )
