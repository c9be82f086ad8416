def report(
    name: str,
    ours: float,
    against: float,
    unit: str,
    *,
    most: float | None = None,
    least: float | None = None,
) -> bool:
    """Prints a ratio, and returns whether it meets its target."""
    ratio = ours / against
    met = (most is None or ratio <= most) and (least is None or ratio >= least)
    goal = f" (at most {most:g})" if most else f" (at least {least:g})" if least else ""
    print(
        f"{name}: {ours:.1f} / {against:.1f} {unit} = {ratio:.2f}{goal}{'' if met else ' MISSED'}", flush=True
    )
    return met
