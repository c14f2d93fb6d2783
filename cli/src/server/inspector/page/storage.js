// Keeps form fields across a reload. Each tab has its own values, and a new tab starts with the latest.

/** @param {HTMLElement} field */
function keyOf(field) {
  return `chathooks.${field.id}`;
}

/**
 * A browser may block storage, and the page still works without it.
 * @param {HTMLElement} field
 * @returns {string | null}
 */
export function recall(field) {
  try {
    return sessionStorage.getItem(keyOf(field)) ?? localStorage.getItem(keyOf(field));
  } catch (error) {
    console.warn(`Cannot restore ${field.id}:`, error);
    return null;
  }
}

/**
 * @param {HTMLElement} field
 * @param {string} value
 */
export function remember(field, value) {
  try {
    sessionStorage.setItem(keyOf(field), value);
    localStorage.setItem(keyOf(field), value);
  } catch (error) {
    console.warn(`Cannot save ${field.id}:`, error);
  }
}
