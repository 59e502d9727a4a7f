import { countGrantsByKey, countGrantsToRotate, rotateGrants, type RotatedBatch } from '../../store/keys.js';
import { listOpenWorkflowsByKey } from '../../temporal/keys-in-use.js';
import type { Dependencies } from '../dependencies.js';

/** Nothing is written until the batches are read. It can be stopped and run again. */
export async function beginRotation({
  db,
  keyring,
}: Dependencies): Promise<{ total: number; batches: AsyncGenerator<RotatedBatch> }> {
  return { total: await countGrantsToRotate(db, keyring), batches: rotateGrants(db, keyring) };
}

export interface KeyStatus {
  id: string;
  role: 'encrypts' | 'decrypts' | 'missing';
  grants: number;
  openWorkflows: string[];
  canGo: boolean;
}

/** Every key that is in the settings or that something needs. */
export async function listKeys({ db, keyring, workflows }: Dependencies): Promise<KeyStatus[]> {
  const [grantsByKey, workflowsByKey] = await Promise.all([
    countGrantsByKey(db),
    listOpenWorkflowsByKey(workflows),
  ]);

  function roleOf(id: string): KeyStatus['role'] {
    if (id === keyring.activeId) return 'encrypts';
    return keyring.ids.includes(id) ? 'decrypts' : 'missing';
  }

  const ids = new Set([...keyring.ids, ...grantsByKey.keys(), ...workflowsByKey.keys()]);
  return [...ids].map((id) => {
    const role = roleOf(id);
    const grants = grantsByKey.get(id) ?? 0;
    const openWorkflows = workflowsByKey.get(id) ?? [];
    return {
      id,
      role,
      grants,
      openWorkflows,
      canGo: role === 'decrypts' && grants === 0 && openWorkflows.length === 0,
    };
  });
}
