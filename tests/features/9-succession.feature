Feature: Organisations change

  Background:
    Given the logins ann, bob and cat
    And ann creates the workspace Acme
    And ann adds bob to Acme as admin

  Scenario: A workspace is renamed, unless its parent has another of that name
    Given ann creates the workspace Taken
    Then bob cannot rename Acme to taken: NAME_TAKEN
    When bob renames Acme to Apex
    Then the children of ann's profile are: Apex, Taken
    And the memberships of bob's profile are: Apex as admin
    When System searches for workspaces named "ap"
    Then the answer shows:
      | workspaces.0.workspaceId | id of Acme |

  Scenario: The root stays fixed unless the app says otherwise
    Then ann cannot transfer Acme to bob: ROOT_IS_FIXED
    And System cannot transfer Acme to bob: ROOT_IS_FIXED

  Scenario: A founder passes the root on, and leaves
    Given the app is declared as:
      """
      rootTransfer: ROOT_TRANSFER_ROOT
      """
    Then bob cannot transfer Acme to bob: LEVEL_TOO_LOW
    And ann cannot transfer Acme to cat: MEMBER_NOT_FOUND
    When ann transfers Acme to bob
    Then the members of Acme are: ann (admin), bob (root)
    And the children of bob's profile are: Acme
    When ann destroys ann's profile
    Then the members of Acme are: bob (root)

  Scenario: A recursive removal reaches every workspace below, and lists the roots that stay
    Given ann creates the workspace Sales in Acme
    And ann adds bob to Sales as reader
    And bob creates the workspace Lab in Acme
    When ann removes bob from Acme and all below it
    Then the answer shows:
      | kept.0 | id of Lab |
    And the memberships of bob's profile are: Lab as root
