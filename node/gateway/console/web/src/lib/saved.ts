// Choices that outlast a reload. A browser may forbid storage, and they then last only as long as the page.

const PREFIX = 'holdfast.';

export function readSaved(key: string): unknown {
  try {
    return JSON.parse(localStorage.getItem(PREFIX + key) ?? 'null');
  } catch {
    return null;
  }
}

export function save(key: string, value: unknown): void {
  try {
    localStorage.setItem(PREFIX + key, JSON.stringify(value));
  } catch {
    // See above.
  }
}
