import { EXPORT_FORMAT_PREFIX, ExportedCustomer } from '../../contract/exported.js';
import { fieldErrors } from '../../contract/request.js';
import { checksumOf } from '../../operations/export/checksum.js';

/** Such a line says what it is, so that no column of a partner's own file, such as `status`, is taken for ours. */
export function isExported({ format }: Record<string, unknown>): boolean {
  return typeof format === 'string' && format.startsWith(EXPORT_FORMAT_PREFIX);
}

/** The customer is absent if there is any problem. Its text is taken exactly as it is. */
export function readExported(object: object): { exported?: ExportedCustomer; problems: string[] } {
  const { data: exported, error } = ExportedCustomer.safeParse(object);
  if (error) return { problems: fieldErrors(error).map(({ field, message }) => `${field}: ${message}`) };
  if (exported.checksum === checksumOf(exported)) return { exported, problems: [] };
  return {
    problems: ['checksum: shows that the id, admin, account, users or grants were changed after the export'],
  };
}
