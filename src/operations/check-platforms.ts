import type { Settings } from '../settings/settings.js';
import { NEEDED_BY } from '../settings/variables.js';
import type { Sql } from '../store/database.js';
import { countStranded } from '../store/fleet.js';

/** Throws if customers are on a platform that has no settings. Their grants would quietly lapse. */
export async function checkPlatforms(sql: Sql, { platforms }: Settings): Promise<void> {
  const [stranded] = await countStranded(sql, platforms);
  if (!stranded) return;
  const { platform, count } = stranded;
  throw new Error(
    `Customers on the ${platform} platform (${count}) need ${NEEDED_BY[platform].join(', ')}, which are not set.`,
  );
}
