"""Help that names what to type, such as PATH..., where Typer would show Python's types."""

from typing import Any

from typer.core import TyperCommand


class PlainCommand(TyperCommand):
    def _arguments(self) -> list[Any]:
        return [param for param in self.params if param.param_type_name == "argument"]

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        options = [param for param in self.params if param.param_type_name == "option"]
        required = [f"{param.opts[0]} {param.metavar}" for param in options if param.required]
        return [*(param.metavar for param in self._arguments()), *required, "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        arguments = [(param.metavar, param.help) for param in self._arguments()]
        options = [
            record
            for param in self.get_params(ctx)
            if param.param_type_name == "option" and (record := param.get_help_record(ctx))
        ]
        for title, rows in (("Arguments", arguments), ("Options", options)):
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)
