from fastprox._core.driver import Settings
from fastprox._core.functions import Function
from fastprox._core.result import Result

def route(f: Function, g: Function, settings: Settings) -> Result | None: ...
