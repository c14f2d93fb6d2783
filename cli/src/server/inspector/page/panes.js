// A view's list and its detail. A narrow window shows only the list until the detail is opened.

import { button, byId, element } from "./dom.js";

export class Panes {
  #view;
  #detail;
  #back = button("back", "← Back", () => this.closeDetail());
  #findOpener;

  /**
   * @param {string} viewId
   * @param {string} detailId
   * @param {() => HTMLElement | null | undefined} findOpener Returns the selected row's button.
   */
  constructor(viewId, detailId, findOpener) {
    this.#view = byId(viewId, HTMLElement);
    this.#detail = byId(detailId, HTMLElement);
    this.#findOpener = findOpener;
    this.#detail.before(this.#back);
    this.#view.addEventListener("keydown", (event) => {
      if (event.key === "Escape" && this.#back.checkVisibility()) this.closeDetail();
    });
  }

  /** @param {...(Node | string)} children */
  setDetail(...children) {
    this.#detail.replaceChildren(...children);
  }

  /** @param {string} text */
  setHint(text) {
    this.setDetail(element("p", "hint", text));
  }

  openDetail() {
    this.#view.classList.add("shows-detail");
    // A wide window has no Back button, so there the focus stays where it is.
    this.#back.focus();
    if (document.activeElement === this.#back) this.#detail.scrollTop = 0;
  }

  closeDetail() {
    const hadFocus = this.#back.checkVisibility();
    this.#view.classList.remove("shows-detail");
    if (hadFocus) this.#findOpener()?.focus({ preventScroll: true });
  }
}
