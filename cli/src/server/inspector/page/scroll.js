// Keeps a list scrolled to its end, but only for a reader who is at the end.

/** A reader who is this close to the end counts as being there. */
const NEAR_END_PX = 24;

export class Follower {
  #list;
  #jumpButton;
  #height = 0;

  /**
   * @param {HTMLElement} list
   * @param {HTMLElement} jumpButton It shows while there are new messages below the reader.
   */
  constructor(list, jumpButton) {
    this.#list = list;
    this.#jumpButton = jumpButton;
    jumpButton.addEventListener("click", () => this.jumpToEnd());
    list.addEventListener("scroll", () => {
      if (this.#distanceToEnd() <= NEAR_END_PX) jumpButton.hidden = true;
    });
    new ResizeObserver(() => this.#followResize()).observe(list);
  }

  /** @param {() => boolean} change Changes the list, and returns whether it added a message. */
  update(change) {
    const wasAtEnd = this.#distanceToEnd() <= NEAR_END_PX;
    const hasNewMessage = change();
    if (wasAtEnd) this.jumpToEnd();
    else if (hasNewMessage) this.#jumpButton.hidden = false;
  }

  jumpToEnd() {
    this.#list.scrollTop = this.#list.scrollHeight;
    this.#jumpButton.hidden = true;
  }

  #distanceToEnd() {
    return this.#list.scrollHeight - this.#list.scrollTop - this.#list.clientHeight;
  }

  /** A notice or an on-screen keyboard shrinks the list, which must not count as scrolling up. */
  #followResize() {
    const lost = this.#height - this.#list.clientHeight;
    if (lost > 0 && this.#distanceToEnd() - lost <= NEAR_END_PX) this.jumpToEnd();
    this.#height = this.#list.clientHeight;
  }
}
