// How far an upload has come.

import type { VNode } from 'preact';
import { formatBytes, plural } from '../../lib/format';
import { links } from '../../lib/routes';
import { Icon } from '../../ui/Icon';
import { Notice, Waiting } from '../../ui/layout';
import { dismiss, type Stage } from '../../upload/job';

const STEPS = ['Check', 'Sign', 'Transfer', 'Calculate', 'Active'];

function stepOf(stage: Stage): string {
  if (stage.is === 'declared') return stage.seen.state;
  return stage.is === 'checking' || stage.is === 'failed' ? 'Check' : 'Sign';
}

export function Steps({ stage }: { stage: Stage }): VNode {
  const current = STEPS.indexOf(stepOf(stage));
  return (
    <ol class="steps" aria-label="Steps">
      {STEPS.map((step, index) => {
        const isDone = index < current || current === STEPS.length - 1;
        return (
          <li key={step} class={isDone ? 'done' : undefined} aria-current={index === current ? 'step' : undefined}>
            <i aria-hidden="true">{isDone ? <Icon name="good" /> : index + 1}</i>
            {step}
          </li>
        );
      })}
    </ol>
  );
}

function Bar({
  label,
  value,
  max,
  format,
}: {
  label: string;
  value: number;
  max: number;
  format: (value: number) => string;
}): VNode {
  return (
    <label>
      <span class="spread">
        {label}
        <span class="note">
          {format(value)} of {format(max)}
        </span>
      </span>
      <progress value={value} max={max} />
    </label>
  );
}

export function Checking({ stage, size }: { stage: Stage & { is: 'checking' }; size: number }): VNode {
  return (
    <>
      <Bar label="Computing its CID" value={stage.hashedBytes} max={size} format={formatBytes} />
      <Bar label="Sending it" value={stage.sentBytes} max={size} format={formatBytes} />
      {stage.sentBytes >= size && stage.hashedBytes >= size && <Waiting>The gateway is encoding it…</Waiting>}
    </>
  );
}

export function Declared({ stage: { offer, owner, seen } }: { stage: Stage & { is: 'declared' } }): VNode {
  const { state, deal, delivery, trouble } = seen;
  return (
    <>
      {delivery && delivery.totalBytes > 0 && (
        <Bar label="Fragments delivered" value={delivery.sentBytes} max={delivery.totalBytes} format={formatBytes} />
      )}
      {deal && (
        <Bar
          label="Miners that have reported"
          value={deal.assignments.filter(({ reported }) => reported).length}
          max={deal.assignments.length}
          format={String}
        />
      )}
      {deal && deal.reassignments > 0 && (
        <Notice tone="warn">Silent miners were replaced {plural(deal.reassignments, 'time')}.</Notice>
      )}
      {trouble && <Notice tone="bad">{trouble}</Notice>}
      {state === 'Transfer' && <Waiting>The gateway is delivering the fragments to the miners…</Waiting>}
      {state === 'Transfer' && (
        <p class="note">
          {delivery && !trouble
            ? 'You can close this tab. If the upload fails, the Files page in this browser says so.'
            : 'Keep this tab open until the gateway has the file again.'}
        </p>
      )}
      {state === 'Calculate' && !trouble && (
        <Waiting>The file can be read already. The miners are preparing to prove it…</Waiting>
      )}
      {state === 'Active' && !trouble && (
        <Notice tone="good">The file is Active. Its miners now prove it in every period.</Notice>
      )}
      <div class="actions">
        <a
          class={state === 'Active' ? 'button primary' : 'button'}
          href={links.file(offer.fileHash, offer.dealHash, owner)}
        >
          Open the file
        </a>
        <button onClick={dismiss}>Upload another</button>
      </div>
    </>
  );
}
