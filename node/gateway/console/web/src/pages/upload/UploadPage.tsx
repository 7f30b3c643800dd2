import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { useLive } from '../../chain/live';
import { readLimits } from '../../gateway/uploads';
import { formatBytes, plural } from '../../lib/format';
import { visible } from '../../lib/names';
import { useStore } from '../../lib/store';
import { Card, Empty, Heading, Notice } from '../../ui/layout';
import { Loaded } from '../../ui/Loaded';
import { SigningStatus } from '../../ui/Signing';
import { dismiss, job, type Job } from '../../upload/job';
import { DropZone } from './DropZone';
import { Checking, Declared, Steps } from './Progress';
import { Review } from './Review';

export function UploadPage(): VNode {
  const current = useStore(job);
  const stage = current?.stage.is;
  const body = useRef<HTMLDivElement>(null);
  const before = useRef(stage);
  // Each stage replaces the control that led to it, and the keyboard would be left nowhere.
  useEffect(() => {
    if (before.current !== stage && document.activeElement === document.body) body.current?.focus();
    before.current = stage;
  }, [stage]);
  return (
    <div class="narrow stack">
      <Heading title="Upload" note="Everything stored is public, the file’s name included." />
      <div ref={body} tabIndex={-1}>
        <Card>{current ? <InHand job={current} /> : <Start />}</Card>
      </div>
    </div>
  );
}

function Start(): VNode {
  return (
    <Loaded live={useLive(readLimits)} what="the gateway’s limits">
      {(limits) =>
        limits ? (
          <DropZone maxBytes={limits.maxBytes} />
        ) : (
          <Empty title="This gateway takes no uploads">
            Its operator has turned them off. “holdfast put” needs no gateway.
          </Empty>
        )
      }
    </Loaded>
  );
}

function InHand({ job: { file, parity, stage } }: { job: Job }): VNode {
  return (
    <>
      <div>
        <h2>
          <bdi class="name">{visible(file.name)}</bdi>
        </h2>
        <p class="note">
          {formatBytes(file.size)}, to survive {plural(parity, 'loss', 'losses')}
        </p>
      </div>
      <Steps stage={stage} />
      {stage.is === 'checking' && <Checking stage={stage} size={file.size} />}
      {stage.is === 'failed' && <Notice tone="bad">{stage.error}</Notice>}
      {stage.is === 'review' && <Review offer={stage.offer} name={file.name} error={stage.error} />}
      {stage.is === 'declaring' && (
        <SigningStatus phase={stage.phase} error={null} onCancel={() => stage.cancel.abort()} />
      )}
      {stage.is === 'declared' && <Declared stage={stage} />}
      {(stage.is === 'checking' || stage.is === 'failed') && (
        <div class="actions">
          <button onClick={dismiss}>{stage.is === 'failed' ? 'Start again' : 'Cancel'}</button>
        </div>
      )}
    </>
  );
}
