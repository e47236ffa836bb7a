Feature: Sessions, addresses and renames

  Scenario: A session outlasts its tokens, and a used refresh token ends it
    Given anyone signs up as ann
    And anyone starts a session as ann
    Then ann cannot refresh the token: TOKEN_INVALID saying "RefreshSession"
    When 29 days pass
    Then anyone can refresh the session
    When 1 minute passes
    Then anyone cannot refresh the session with the earlier refresh token: TOKEN_INVALID saying "used before"
    And anyone cannot refresh the session: TOKEN_INVALID

  Scenario: A login lists its sessions, and ends one
    Given anyone signs up as ann
    And anyone starts a session as ann
    When ann lists their sessions
    Then the answer shows:
      | sessions.0.current | true |
    And ann cannot end their session 2: SESSION_NOT_FOUND
    When ann ends their session 1
    Then ann cannot read ann's profile: TOKEN_INVALID
    And anyone cannot refresh the session: TOKEN_INVALID

  Scenario: A login that signs in with a password has no outside identity to remove
    Given anyone signs up as ann
    And anyone starts a session as ann
    When ann lists their identities
    Then ann cannot remove their identity 1: IDENTITY_NOT_FOUND

  Scenario: Where addresses are verified, an unverified user can do nothing
    Given the app is declared as:
      """
      verifyAddresses: true
      """
    And the login ann
    And ann creates the workspace Acme
    And anyone signs up as "pat@example.com"
    Then anyone cannot sign in as "pat@example.com": ADDRESS_NOT_VERIFIED
    And ann cannot add "pat@example.com" to Acme as reader: ADDRESS_NOT_VERIFIED
    When System asks to verify "pat@example.com"
    Then anyone cannot use the code of "pat@example.com" to verify the address: CREDENTIALS_INVALID
    But anyone can use the code of "pat@example.com" to verify the address with the password "correct horse battery"
    And anyone can sign in as "pat@example.com"

  Scenario: A reset ends every token, and its code works once
    Given anyone signs up as ann
    And anyone signs in as ann
    Then anyone cannot ask to reset the password of ann: SYSTEM_ONLY
    When System asks to reset the password of ann
    And anyone uses the code of ann to set the password "the second one"
    Then ann cannot read ann's profile: TOKEN_INVALID
    And anyone cannot use the code of ann to set the password "the third one": CODE_INVALID
    But anyone can sign in as ann with the password "the second one"

  Scenario: A renamed login keeps what it has, and its old name inherits nothing
    Given the logins ann and bob
    And ann creates the workspace Acme
    And ann adds bob to Acme as admin
    And all messages have arrived
    Then System cannot rename the login bob to ann: LOGIN_TAKEN
    When System renames the login bob to rob
    Then bob can read Acme
    And the members of Acme are: ann (root), rob (admin)
    When the login bob
    Then bob has level 0 in Acme

  Scenario: A verified login finds its invites, and needs no code
    Given the logins ann and bob
    And ann creates the workspace Acme
    And ann invites bob to Acme as reader
    Then bob cannot list their invites: ADDRESS_NOT_VERIFIED
    When System asks to verify bob
    And bob uses the code of bob to verify the address
    And all messages have arrived
    And bob lists their invites
    Then the answer shows:
      | invites.0.workspaceName | Acme |
    And bob can accept the invite to Acme without a code
