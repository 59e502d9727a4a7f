/** A sentence that must have a place for this value. */
type With<Name extends string> = `${string}{${Name}}${string}`;

export interface Message<Text = string> {
  title: string;
  text: Text;
}

/** All that the admin's pages say, in one language. */
export interface Texts {
  connect: Message<With<'brand'> & With<'company'>>;
  /** Stands in for `{company}` if the customer has none. */
  yourOrganisation: string;
  activateStep: Message<With<'email'>>;
  signInStep: Message<With<'email'>>;
  allowStep: Message<With<'brand'>>;
  continueToAdobe: string;

  alreadyConnected: Message<With<'email'>>;
  askedAgain: string;
  connectAgain: string;
  done: Message;

  settingUp: Message;
  reconnectTitle: string;
  reconnect: string;

  denied: Message<With<'email'>>;
  codeExpired: Message;
  wrongAccount: Message<With<'email'>>;
  /** It is shown after the advice for a wrong account. */
  wrongPerson: Message;
  otherFailure: Message;
  earlierConnectionWorks: string;
  tryAgain: string;
  reference: With<'code'>;

  acceptTerms: Message<With<'email'>>;
  finishing: Message;
  stopUpdating: string;
  paused: Message;
  deadLink: Message;
  setUpFailed: Message;
  startAgain: Message;
  trouble: Message;
  getHelp: With<'brand'>;
}
