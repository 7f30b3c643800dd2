import type { ComponentChildren, VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { Icon } from './Icon';

/** A modal that is open for as long as it is drawn. The browser keeps the focus in it, and gives it back. */
export function Dialog({
  title,
  onClose,
  children,
}: {
  title: string;
  onClose: () => void;
  children: ComponentChildren;
}): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const element = dialog.current;
    element?.showModal();
    return () => element?.close();
  }, []);
  // `close` comes some time after the dialog has closed, and by then the user may have opened another. So it counts
  // only where the browser closed this one without a `cancel`.
  const onLateClose = (event: Event): void => {
    if ((event.currentTarget as Node).isConnected) onClose();
  };
  return (
    <dialog ref={dialog} aria-label={title} onCancel={onClose} onClose={onLateClose}>
      <div class="card-head">
        <h2>{title}</h2>
        <button class="quiet square" aria-label="Close" onClick={onClose}>
          <Icon name="bad" />
        </button>
      </div>
      {children}
    </dialog>
  );
}
