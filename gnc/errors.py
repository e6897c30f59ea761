"""What the flight side raises."""


class SetupError(ValueError):
    """A configuration that cannot fly. `key` names the setting to change, where there is one."""

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message)
        self.key = key


class ConvergenceError(RuntimeError):
    """An iteration or an integration that did not reach its tolerance."""


class FlightError(RuntimeError):
    """A failure that ends a run. The message says what failed, for which spacecraft and when."""


class InjectedError(RuntimeError):
    """What a component is made to raise during a `component-throws` fault."""


OUR_BUG = "this is a bug in formation-gnc, and not in the scenario; please report it"
