// Settings that this browser keeps between visits. Nothing about a person is kept here.

/** Call `use` with the browser's local storage, or return null if there is none. */
function withStorage(use) {
  try {
    return use(localStorage);
  } catch (error) {
    if (error instanceof DOMException) return null; // storage is switched off
    throw error;
  }
}

export const recall = (name) => withStorage((storage) => storage.getItem(name));
export const remember = (name, value) => withStorage((storage) => storage.setItem(name, value));
