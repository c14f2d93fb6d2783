//! Which of the bot's messages a typed number, label or `:set` is for.

use anyhow::Result;
use serde_json::Value;

use super::form::Form;
use crate::output::note;

#[derive(Default)]
pub(super) struct OpenForms {
    current: Form,
    /// Whether the person has begun to fill in `current`. A new card then does not take its place, or
    /// their words could go to the wrong card.
    is_being_filled_in: bool,
    /// The other cards that still have an action, oldest first.
    others: Vec<Form>,
}

impl OpenForms {
    /// Takes note of a message that has just been printed, which may be an edit.
    pub(super) fn add(&mut self, form: Form) {
        let is_same =
            |other: &Form| form.message_id.is_some() && other.message_id == form.message_id;
        self.others.retain(|other| !is_same(other));
        if is_same(&self.current) {
            self.is_being_filled_in = false;
            self.current = form;
            if !self.current.has_actions() {
                self.return_to_earlier_card();
            }
        } else if form.has_actions() && self.is_being_filled_in {
            note("(you are still filling in the earlier card)");
            self.keep(form);
        } else if form.has_actions() {
            let earlier = std::mem::replace(&mut self.current, form);
            self.keep(earlier);
        }
    }

    /// Keeps `form` for later, if it is a card that can be pressed.
    pub(super) fn keep(&mut self, form: Form) {
        if form.is_card && form.has_actions() {
            self.others.push(form);
        }
    }

    /// Prints the latest of the other cards, if there is one, and makes it the current card.
    pub(super) fn return_to_earlier_card(&mut self) {
        let Some(form) = self.others.pop() else { return };
        note("(an earlier card is still open)");
        form.lines.iter().for_each(|line| note(&format!("     {line}")));
        self.current = form;
    }

    /// See [`Form::set`].
    pub(super) fn set(&mut self, line: &str) -> Result<()> {
        self.current.set(line)?;
        self.is_being_filled_in = true;
        Ok(())
    }

    /// See [`Form::press`].
    pub(super) fn press(&mut self, line: &str) -> Result<Option<Value>> {
        let press = self.current.press(line)?;
        if press.is_some() {
            self.is_being_filled_in = false;
        }
        Ok(press)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn card(id: &str, is_open: bool) -> Form {
        let input = json!({"kind": "input", "id": "my answer", "type": "text", "label": "", "value": "",
                           "choices": [], "isRequired": false, "isMultiple": false});
        let send = json!({"kind": "submit", "label": "Send", "value": "s", "data": {}, "inputs": ["my answer"]});
        let elements = if is_open { json!([input, send]) } else { json!([]) };
        Form::of(&serde_json::from_value(json!({"id": id, "card": elements})).unwrap())
    }

    #[test]
    fn words_go_to_the_card_that_they_were_typed_into_and_then_the_next_card_is_open() {
        let mut forms = OpenForms::default();
        forms.add(card("first", true));
        forms.set("my answer On its way.").unwrap();
        forms.add(card("second", true));
        let press = forms.press("Send").unwrap().unwrap();
        assert_eq!(
            (&press["on"], &press["values"]),
            (&json!("first"), &json!({"my answer": "On its way."}))
        );

        forms.add(card("first", false));
        let press = forms.press("1").unwrap().unwrap();
        assert_eq!((&press["on"], &press["values"]), (&json!("second"), &json!({})));
        forms.add(card("second", false));
        assert_eq!(forms.press("Send").unwrap(), None);
    }
}
