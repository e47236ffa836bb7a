Feature: Apps

  Background:
    Given the logins ann and bob

  Scenario: The app "default" is there from the start, open to all
    When System reads the unnamed app
    Then the answer shows:
      | app.name              | default                   |
      | app.signUp            | SIGN_UP_OPEN              |
      | app.workspaceCreation | WORKSPACE_CREATION_ANYONE |
    And anyone cannot sign in to the app "unheard-of" as ann: APP_NOT_FOUND

  Scenario: Only System declares and reads apps
    Then ann cannot read the app: SYSTEM_ONLY
    And ann cannot declare a kind with the schema {}: SYSTEM_ONLY

  Scenario: Nothing of one app is visible from another
    Given another app with the login zoe
    And ann creates the workspace Acme
    Then zoe cannot read Acme: WORKSPACE_NOT_FOUND
    And zoe cannot create the workspace Mine: WORKSPACE_NOT_FOUND
    And zoe cannot read the login ann: SYSTEM_ONLY
    And ann cannot add zoe to Acme as reader: LOGIN_NOT_FOUND
    And System cannot add zoe to Acme as reader: LOGIN_NOT_FOUND

  Scenario: The same name in another app is another login, and cannot use an invite
    Given ann creates the workspace Acme
    And ann invites bob to Acme as reader
    And another app with the login bob
    Then bob cannot accept the invite to Acme: INVITE_NOT_FOUND

  Scenario: A request that names no app means its workspace's
    Given ann creates the workspace Acme
    When System creates the workspace Sales in Acme for the root bob
    Then bob can read Sales
    And the answer shows:
      | workspace.app | this app |

  Scenario: Sign-up can be kept to System
    When the app is declared as:
      """
      signUp: SIGN_UP_SYSTEM_ONLY
      """
    Then anyone cannot sign up as cat: SYSTEM_ONLY
    And ann cannot sign up as cat: SYSTEM_ONLY
    But System can sign up as cat

  Scenario: Creating workspaces can be kept to those with 112 on the system ACL
    When the app is declared as:
      """
      workspaceCreation: WORKSPACE_CREATION_PLATFORM_ADMINS
      """
    And System grants ann level 112 in the platform
    Then bob cannot create the workspace Acme: LEVEL_TOO_LOW saying "system ACL"
    But soon ann can create the workspace Acme

  Scenario: A schema must be sound, and loads nothing
    Then System cannot declare a kind with the schema {"type": "objekt"}: INVALID_FIELD saying "app.kinds[0].schema"
    And System cannot declare a kind with the schema {"$ref": "file:///no/such/schema.json"}: INVALID_FIELD saying "nothing is loaded"
    And System cannot declare a kind with the schema {"$ref": "https://schemas.invalid/a.json"}: INVALID_FIELD saying "nothing is loaded"
    But System can declare a kind with the schema {"$ref": "#/$defs/a", "$defs": {"a": {"type": "object"}}}
