import unittest

from responder import handler


class ResponderTest(unittest.TestCase):
    def test_refuses_only_spam(self) -> None:
        event = {"provider": "tencent", "type": "C2C.CallbackBeforeSendMsg"}
        self.assertEqual(handler(event | {"text": "Buy SPAM"}, None), {"action": "refuse"})
        self.assertIsNone(handler(event | {"text": "Hello"}, None))
