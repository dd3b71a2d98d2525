from fastprox._core.functions.calculus import Form
from fastprox._core.solvers.driver import Method, Settings

def route(form: Form, settings: Settings) -> Method | None: ...
