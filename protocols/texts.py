"""Every word that the subject sees or hears. A protocol's [texts] table replaces any of them."""

from typing import Annotated

from pydantic import Field, field_validator

from acquisition.typed import StrictModel

Text = Annotated[str, Field(max_length=500)]


class Texts(StrictModel):
    welcome: Text = "Welcome"
    instructions: Text = (
        "Steer with the wheel or the arrow keys. Stay on the road and avoid the barriers.\n"
        "Press Enter to begin."
    )
    not_ready: Text = "Please wait while the sensors are checked."
    rest: Text = "Please sit still"
    eyes_closed: Text = "Please close your eyes until you hear the tone"
    break_title: Text = "Break"
    break_left: Text = "{minutes} min left"
    paused: Text = "Paused"
    please_wait: Text = "Please wait for the operator."
    wheel_lost: Text = "The wheel is unplugged. Plug it in, or press F2 to use the keyboard."
    focus_lost: Text = "Click on the road to drive on."
    press_to_continue: Text = "Press Enter to drive on."
    get_ready: Text = "Get ready"
    leave: Text = "End the session?"
    leave_keys: Text = "Enter ends it. Escape drives on."
    sms_title: Text = "New message"
    sms_hint: Text = "Type a reply, then Enter"
    sms_send: Text = "Send"
    sms_waiting: Text = "No new message"
    sms_allow_buzz: Text = "Tap once, so that this phone may buzz"
    sms_offline: Text = "Not connected to the simulator."
    sms_not_sent: Text = "Your reply was not sent."
    call_ringing: Text = "Incoming call"
    call_title: Text = "On a call"
    call_hint: Text = "Say or type the answer"
    sum_plus: Text = "What is {a} plus {b}?"
    sum_minus: Text = "What is {a} minus {b}?"
    kss: Text = "How sleepy are you? Press a number."
    kss_steps: Annotated[list[Text], Field(min_length=9, max_length=9)] = [  # noqa: RUF012
        "extremely alert",
        "very alert",
        "alert",
        "rather alert",
        "neither alert nor sleepy",
        "some signs of sleepiness",
        "sleepy, no effort to stay awake",
        "sleepy, some effort to stay awake",
        "very sleepy, fighting sleep",
    ]
    finished: Text = "Thank you. The drive is over."
    account: Text = "How did the drive go? When did you feel sleepy?\nType, then press Enter."

    @field_validator("sum_plus", "sum_minus")
    @classmethod
    def _names_both_numbers(cls, text: str) -> str:
        if "{a}" not in text or "{b}" not in text:
            raise ValueError("the numbers are missing. Put {a} and {b} where they are spoken.")
        return text


def fill(text: str, **fields: object) -> str:
    """Not str.format: any other brace in a lab's text stays a brace."""
    for name, value in fields.items():
        text = text.replace(f"{{{name}}}", str(value))
    return text
