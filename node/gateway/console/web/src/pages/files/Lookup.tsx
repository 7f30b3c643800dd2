import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { parseAddress } from '../../lib/address';
import { messageOf } from '../../lib/async';
import { parseCid } from '../../lib/piece';
import { links } from '../../lib/routes';

/** Goes to an account's files, or to a file. */
export function Lookup(): VNode {
  const [text, setText] = useState('');
  const [error, setError] = useState<string | null>(null);
  const go = (event: Event): void => {
    event.preventDefault();
    const wanted = text.trim();
    try {
      location.hash = /^(ba|Qm)/.test(wanted) ? links.file(parseCid(wanted)) : links.filesOf(parseAddress(wanted));
    } catch (cause) {
      setError(messageOf(cause));
    }
  };
  return (
    <form class="lookup" role="search" onSubmit={go}>
      <input
        type="search"
        aria-label="An address or a CID"
        aria-invalid={error !== null}
        placeholder="An address or a CID"
        required
        spellcheck={false}
        autocapitalize="off"
        value={text}
        onInput={({ currentTarget }) => {
          setText(currentTarget.value);
          setError(null);
        }}
      />
      <button>Look up</button>
      {error && (
        <p class="alarming" role="alert">
          {error}
        </p>
      )}
    </form>
  );
}
