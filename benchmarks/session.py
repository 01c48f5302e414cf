"""A visitor without a browser, who speaks Streamlit's websocket protocol to a server of ours.

Thirty Chromium tabs would measure Chromium. This measures the server: the time from a slider's
message to the last element of the page.
"""

import time
from typing import Any
from urllib.parse import urlencode

from streamlit.proto.Alert_pb2 import Alert
from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from websockets.sync.client import ClientConnection, connect
from websockets.typing import Subprotocol

from benchmarks.browser import Server


class Visitor:
    def __init__(self, server: Server, page: str, **settings: Any) -> None:
        self._address = f"{server.url.replace('http', 'ws')}/_stcore/stream"
        self._page, self.link = page, urlencode(settings)
        self._elements: dict[tuple[int, ...], Any] = {}

    def __enter__(self) -> "Visitor":
        self._connection = connect(
            self._address,
            subprotocols=[Subprotocol("streamlit")],
            max_size=None,
            proxy=None,
            ping_interval=None,
            open_timeout=120,
        )
        self._socket: ClientConnection = self._connection.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._connection.__exit__(None, None, None)

    def elements(self, kind: str) -> list[Any]:
        """The page's elements of one kind, such as 'slider', in their order."""
        placed = (self._elements[path] for path in sorted(self._elements))
        return [getattr(element, kind) for element in placed if element.HasField(kind)]

    @property
    def errors(self) -> list[str]:
        alerts = [alert.body for alert in self.elements("alert") if alert.format == Alert.ERROR]
        return alerts + [fault.message for fault in self.elements("exception")]

    @property
    def results(self) -> list[str]:
        """Every figure and map on the page, to tell one visitor's result from another's."""
        maps = [chart.json for chart in self.elements("deck_gl_json_chart")]
        return [metric.body for metric in self.elements("metric")] + maps

    def open(self) -> float:
        return self._rerun(BackMsg())

    def slide(self, label: str, value: float) -> float:
        message = BackMsg()
        widget = message.rerun_script.widget_states.widgets.add(id=self._id("slider", label))
        widget.double_array_value.data.append(value)
        return self._rerun(message)

    def _id(self, kind: str, label: str) -> str:
        return str(next(one.id for one in self.elements(kind) if one.label.startswith(label)))

    def _rerun(self, message: BackMsg) -> float:
        """Seconds until the page is whole."""
        message.rerun_script.page_name, message.rerun_script.query_string = self._page, self.link
        started = time.perf_counter()
        self._socket.send(message.SerializeToString())
        while True:
            answer = ForwardMsg.FromString(self._socket.recv(600, decode=False))
            match answer.WhichOneof("type"):
                case "new_session":
                    self._elements.clear()
                case "page_info_changed":
                    self.link = answer.page_info_changed.query_string
                case "delta" if answer.delta.HasField("new_element"):
                    self._elements[tuple(answer.metadata.delta_path)] = answer.delta.new_element
                case "script_finished" if answer.script_finished == answer.FINISHED_SUCCESSFULLY:
                    return time.perf_counter() - started
