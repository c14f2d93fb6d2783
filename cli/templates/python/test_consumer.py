import contextlib
import io
import unittest

from consumer import handler


class ConsumerTest(unittest.TestCase):
    def test_logs_the_event(self) -> None:
        with contextlib.redirect_stdout(io.StringIO()) as log:
            handler({"detail": {"id": "81", "provider": "dlg", "type": "message"}}, None)
        self.assertEqual(log.getvalue(), "Got dlg message 81\n")
